"""Live control: a method's controller, run on lines of measurements as they come."""
