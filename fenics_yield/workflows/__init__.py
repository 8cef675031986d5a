"""The operations that users call. Each joins the other packages and writes its outputs."""
