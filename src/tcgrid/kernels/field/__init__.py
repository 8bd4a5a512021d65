"""The potential, attraction and gradients of the terrain. Start reading at driver.py."""
