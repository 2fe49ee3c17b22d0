"""The patient's screen: status → scene → a server in its own process → the page."""
