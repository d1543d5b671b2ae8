"""`shifts`: crews, each with a shift and a station. An array of them is (shift, vehicle, station)."""
