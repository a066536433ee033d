"""The one path from bytes to letters, and the loaded project that it runs on."""
