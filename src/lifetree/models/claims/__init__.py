"""Claims on a market tree, without mortality."""
