"""What joint methods share: whitening, hyperplanes, directions and ellipsoids."""
