"""Canon EOS cameras through libgphoto2, which is only ever loaded in a child process."""
