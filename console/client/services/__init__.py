"""What the client does beside alarms and calls. Each module holds one `Service`; `registry` lists them."""
