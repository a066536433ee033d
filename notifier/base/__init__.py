"""What every other folder uses: time, errors, translations, phrases, users' files and HTTP."""
