"""Sky scanners: the file that EKO's software writes, or a serial dialogue that the owner describes."""
