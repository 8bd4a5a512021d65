"""The terrain correction by the adaptive method. Start reading at driver.py."""
