"""The experiments of the five papers, for `anabranch reproduce`."""
