from django.urls import path

from . import views

urlpatterns = [
    path("satellites/<int:number>/coverage/", views.coverage, name="coverage"),
    path("satellites/<int:number>/terminal/", views.edit_terminal, name="terminal"),
    path("planning/", views.overview, name="planning"),
    path("planning/beidou/", views.edit_service, name="constellation"),
    path("planning/stations/new/", views.edit_station, name="station-new"),
    path("planning/stations/<int:id>/", views.edit_station, name="station"),
    path("planning/stations/<int:id>/delete/", views.delete_station, name="station-delete"),
]
