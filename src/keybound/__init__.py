"""keybound"""
