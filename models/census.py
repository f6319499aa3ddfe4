from popstore.census import Census, censuses_from

__all__ = ["Census", "censuses_from"]
