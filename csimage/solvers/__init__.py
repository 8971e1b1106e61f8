"""The recovery algorithms. Their inputs arrive checked and in standard units."""
