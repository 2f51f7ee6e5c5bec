"""Rows after the data's last: for a forecast, an update or a monitor."""
