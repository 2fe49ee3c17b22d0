"""The patient's screen: status → director → scene → a server in its own process → the page."""
