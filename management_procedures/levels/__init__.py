"""Targets, triggers and limits that rules and stages share."""
