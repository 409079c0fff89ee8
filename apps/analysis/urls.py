from django.urls import include, path

from .views import derived, orbit, overview, trends

_pages = [
    path("", overview.overview, name="analysis"),
    path("export/", overview.export, name="export"),
    path("derived/new/", derived.edit, name="derived-new"),
    path("derived/<int:id>/", derived.edit, name="derived"),
    path("derived/<int:id>/delete/", derived.delete, name="derived-delete"),
    path("trends/new/", trends.edit, name="trend-new"),
    path("trends/<int:id>/", trends.edit, name="trend"),
    path("trends/<int:id>/delete/", trends.delete, name="trend-delete"),
    path("orbit/", orbit.orbit_check, name="orbit-check"),
    path("orbit/delete/", orbit.delete, name="orbit-check-delete"),
]
urlpatterns = [path("satellites/<int:number>/analysis/", include(_pages))]
