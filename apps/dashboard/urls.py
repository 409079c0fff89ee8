from django.urls import path

from . import views

urlpatterns = [
    path("", views.dashboard, name="dashboard"),
    path("attention/", views.banner, name="attention"),
    path("wall/", views.wall, name="wall"),
    path("satellites/<int:number>/framing/", views.take_framing, name="take-framing"),
]
