"""The named suite of benchmark instances: making it, its records, and scoring against them."""
