"""Road networks: from maps and tables, and the quickest routes over them."""
