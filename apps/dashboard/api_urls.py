from django.urls import path

from . import api

urlpatterns = [
    path("attention/", api.AttentionView.as_view()),
    path("satellites/<int:number>/framing/", api.FramingView.as_view(), name="framing"),
]
