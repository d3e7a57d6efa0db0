"""What real hosts and real routers share: Linux namespaces, entering them, and capturing."""
