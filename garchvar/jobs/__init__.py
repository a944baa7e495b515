"""The commands, a file or folder each. What several of them use is in shared/. Internal."""
