"""The cameras, on pictures that Mitsuba renders, and their speed."""
