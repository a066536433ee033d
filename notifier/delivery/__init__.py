"""From the outbox to the channels: order, pace, retries, fallbacks, and notices to the operator."""
