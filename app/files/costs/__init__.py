"""Travel times as routers and GIS tools write them, with no city to say what the places are."""
