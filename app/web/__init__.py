"""The what-if page: a server on the loopback address, which shows what `siaga.api.whatif` finds."""
