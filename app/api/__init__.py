"""The functions behind `siaga.__all__`, which the command line calls too."""
