"""What the affine equivariant methods share: whitening, projections and hyperplanes."""
