"""What every library and app uses: errors, wording, times, and files as people save them."""
