"""The local page: clicks in, HTML out. Only `server` and `app` need the extra `web`."""
