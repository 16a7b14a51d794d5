"""Reading and writing images, and the image sources that training draws on."""
