"""What the commands that need no station make of files: tables by the column, and notes for the user."""
