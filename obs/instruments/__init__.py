"""The instruments, a folder for each family. No family imports another; they meet through products."""
