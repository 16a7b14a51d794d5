"""The HTTP API, and the page that calls it. They use the public API alone.

`server` starts the `routes` and the `page` behind the `guard`. A `form` of options and `uploads` becomes an `asked`,
which the `worker` fulfils as one of the `jobs`. What visitors send and get lies in the `store`.
"""
