from django.urls import path

from . import views

urlpatterns = [
    path("displays/", views.displays, name="displays"),
    path("displays/add/", views.add_to_display, name="display-add"),
    path("displays/<int:id>/", views.display, name="display"),
    path("displays/<int:id>/edit/", views.edit, name="display-edit"),
    path("displays/<int:id>/panels/", views.change_panels, name="display-panels"),
    path("displays/<int:id>/copy/", views.copy, name="display-copy"),
    path("displays/<int:id>/delete/", views.delete, name="display-delete"),
]
