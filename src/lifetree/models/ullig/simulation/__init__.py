"""Following any strategy along any tree or paths, and the figures that come from that."""
