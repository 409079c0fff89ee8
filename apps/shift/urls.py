from django.urls import path

from . import views

urlpatterns = [
    path("timeline/", views.timeline_page, name="timeline"),
    path("satellites/<int:number>/timeline/", views.timeline_page, name="satellite-timeline"),
    path("logbook/", views.notes, name="logbook"),
    path("logbook/new/", views.write, name="note-new"),
    path("logbook/<int:id>/", views.note, name="note"),
    path("logbook/<int:id>/amend/", views.amend, name="note-amend"),
    path("handover/", views.handover, name="handover"),
    path("handover/sign/", views.sign, name="handover-sign"),
    path("handover/signed/", views.signed_handovers, name="signed-handovers"),
    path("handover/signed/<int:id>/", views.signed_handover, name="signed-handover"),
]
