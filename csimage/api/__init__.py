"""The public functions and classes. They check their input, then call the layers below."""
