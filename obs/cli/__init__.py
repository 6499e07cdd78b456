"""The command line: flags in, a library call, an exit code out. The library is imported only when needed."""
