"""The event kernel, for vehicles that are sent from the road, turned, or moved. Its files mirror the Ciw engine's."""
