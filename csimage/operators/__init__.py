"""How an image is measured, with a file for each way; and the data step that follows from it.

Inside, an image is `planes` of shape (channels, height, width), and a complex image is its real and
its imaginary plane. Its measurements are real, of shape (channels, blocks, values for each block).
"""
