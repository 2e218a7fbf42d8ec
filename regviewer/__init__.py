"""RegViewer: diffeomorphic registration of medical images."""
