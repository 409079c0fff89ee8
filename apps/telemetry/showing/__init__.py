"""Values and alarms made ready for pages: readouts, and the shapes that are drawn of them."""
