"""Turns telegrams into messages: the situation, the decisions, and the loop that runs both."""
