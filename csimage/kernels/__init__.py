"""The Numba loops: arrays in, arrays out, and nothing imported from the rest of csimage."""
