"""From brackets of fisheye frames to calibrated pictures of the sky, and from those to sky types."""
