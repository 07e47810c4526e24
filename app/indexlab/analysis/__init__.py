"""Services that read stored results, replay them where needed, and return small typed answers for `reports` to draw."""
