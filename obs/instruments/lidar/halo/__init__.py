"""Files of Halo Photonics StreamLine lidars."""
