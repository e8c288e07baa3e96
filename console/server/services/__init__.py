"""What the server does beside alarms and calls. Each module holds one `Service`; `registry` lists them."""
