"""Exporting one painting, at one size, as an ONNX file. It needs the extra `export`."""
