"""Reading and writing: tables as people save them, city folders, plans and call lists."""
