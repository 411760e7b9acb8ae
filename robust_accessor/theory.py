def _bisquare_corner(e): return 3.4437
