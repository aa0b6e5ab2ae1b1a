"""Sensing designs and their operators."""
