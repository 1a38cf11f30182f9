"""What `qc`, `clearsky` and `tilt` make of files: tables by the column, and notes for the user."""
