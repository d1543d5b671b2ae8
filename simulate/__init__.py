"""The judge: calls drawn beforehand, two Ciw stages, KPIs, and a compiled replay for search."""
