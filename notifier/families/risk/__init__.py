"""大雨危険度通知, which JMA ended on 2026-05-28. It is still read from archives."""
