"""The channel models. They serve forecasts alone, so the check of measured counts never imports them."""
