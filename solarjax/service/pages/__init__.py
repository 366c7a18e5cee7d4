"""Show the service as web pages. They have no scripts, and their figures are inline SVG.

Every address in them is relative, and all pages lie side by side, so they work under any prefix, as behind ingress.
"""

from solarjax.service.pages._routes import error_page, routes
