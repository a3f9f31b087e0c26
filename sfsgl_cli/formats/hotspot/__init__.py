"""HotSpot projects: `files` parses each kind of file, `reader` makes a netlist of them, `writer` writes them."""
