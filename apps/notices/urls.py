from django.urls import path

from .views import notices, settings

urlpatterns = [
    path("notices/", notices.listing, name="notices"),
    path("notices/upload/", notices.upload, name="notice-upload"),
    path("notices/<int:id>/", notices.detail, name="notice"),
    path("notices/events/<int:id>/", notices.event, name="sky-event"),
    path("notices/rules/", settings.rule_list, name="rules"),
    path("notices/rules/new/", settings.rule, name="rule-new"),
    path("notices/rules/<int:id>/", settings.rule, name="rule"),
    path("notices/rules/<int:id>/off/", settings.switch_off, name="rule-off"),
    path("notices/rules/<int:id>/delete/", settings.delete_rule, name="rule-delete"),
    path("notices/feeds/", settings.feed, name="feeds"),
    path("notices/feeds/<int:id>/", settings.feed, name="feed"),
    path("notices/feeds/<int:id>/delete/", settings.delete_feed, name="feed-delete"),
]
