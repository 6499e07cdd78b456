"""A site definition as a whole: its instruments, and the family of each."""
