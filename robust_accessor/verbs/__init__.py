"""What each verb means: slices in, arrays or a result out. No verb knows a host."""
