"""The parts of the upgrade test. None imports the apps, since two versions must understand it."""
