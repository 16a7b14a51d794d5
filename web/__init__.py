"""The page in the browser. It uses the public API alone.

`server` starts it behind the `guard`. `page` lays it out, and `wiring` ties it to `actions`. From what the `visit`
has uploaded, and the `sketch`es, a `request` is made, and the `painter` paints that.
"""
