"""What a city is: places, classes, vehicles, demand, travel, the plans that it keeps, and their checks."""
