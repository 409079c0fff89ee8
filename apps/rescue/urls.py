from django.urls import path

from . import views

urlpatterns = [
    path("rescue/", views.desk, name="rescue"),
    path("rescue/alerts/", views.alerts, name="rescue-alerts"),
    path("rescue/alerts/<int:id>/", views.alert, name="rescue-alert"),
    path("rescue/messages/", views.return_messages, name="rescue-messages"),
    path("rescue/messages/<int:id>/cancel/", views.cancel, name="rescue-cancel"),
    path("rescue/exports/", views.exports, name="rescue-exports"),
    path("rescue/exports/<int:id>/", views.export, name="rescue-export"),
    path("rescue/exports/<int:id>/frames/", views.download, name="rescue-download"),
    path("rescue/decode/", views.decode, name="rescue-decode"),
]
