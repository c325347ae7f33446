AWSTemplateFormatVersion: "2010-09-09"
Description: Authwire's alarms and dashboard. docs/reference/alarms.md says what to do about each alarm.

Parameters:
  Service:
    Type: String
    Description: The parent stack's name, which is the `service` dimension of its metrics.
  AlarmEmail:
    Type: String
  HttpApi:
    Type: String
  ApiFunction:
    Type: String
  WorkerFunction:
    Type: String
  RelayFunction:
    Type: String
  Queue:
    Type: String
  WorkerDeadLetters:
    Type: String
  SubscriptionDeadLetters:
    Type: String

Conditions:
  Mails: !Not [!Equals [!Ref AlarmEmail, ""]]

Resources:
  # Not encrypted: it carries only alarms' names and figures, and CloudWatch can't publish under SNS's own key.
  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmMail:
    Type: AWS::SNS::Subscription
    Condition: Mails
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  WorkerDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-worker-dead-letters
      AlarmDescription: The worker could not handle a message.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !Ref WorkerDeadLetters}]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  SubscriptionDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-subscription-dead-letters
      AlarmDescription: The topic could not put an event on the queue.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !Ref SubscriptionDeadLetters}]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  UnpublishedEventsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-unpublished-events
      AlarmDescription: A committed event has not reached the topic in five minutes.
      Namespace: Authwire
      MetricName: OldestUnpublishedAge
      Dimensions: [{Name: service, Value: !Ref Service}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 3
      ComparisonOperator: GreaterThanThreshold
      Threshold: 300
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  OverdueDeliveriesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-overdue-deliveries
      AlarmDescription: A delivery is more than five minutes late.
      Namespace: Authwire
      MetricName: OldestOverdueAge
      Dimensions: [{Name: service, Value: !Ref Service}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 3
      ComparisonOperator: GreaterThanThreshold
      Threshold: 300
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  PermanentFailuresAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-permanent-failures
      AlarmDescription: A delivery has used its last attempt.
      Namespace: Authwire
      MetricName: PermanentFailures
      Dimensions: [{Name: service, Value: !Ref Service}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  SilentRelayAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-silent-relay
      AlarmDescription: The relay has not finished a pass in five minutes.
      Namespace: Authwire
      MetricName: RelayPasses
      Dimensions: [{Name: service, Value: !Ref Service}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 5
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  RelayErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-relay-errors
      AlarmDescription: A step of the relay keeps failing.
      Namespace: Authwire
      MetricName: RelayStepErrors
      Dimensions: [{Name: service, Value: !Ref Service}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 5
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  OwnFaultsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-own-faults
      AlarmDescription: The worker is putting deliveries off, or is not recording their results.
      Namespace: Authwire
      MetricName: OwnFaults
      Dimensions: [{Name: service, Value: !Ref Service}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 2
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  WorkerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-worker-errors
      AlarmDescription: The worker is crashing or timing out.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref WorkerFunction}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 2
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  ApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${Service}-api-errors
      AlarmDescription: More than 5% of requests get a 5xx.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref HttpApi}]
      Statistic: Average
      Period: 300
      EvaluationPeriods: 2
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0.05
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardName: !Sub ${Service}-${AWS::Region} # dashboards' names are shared by all regions
      # The alarms' ARNs are built from their names, since the emulator has no `Arn` for one after an update.
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "alarm", "width": 24, "height": 3, "properties": {"title": "Alarms", "alarms": [
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${WorkerDeadLettersAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${SubscriptionDeadLettersAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${UnpublishedEventsAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${OverdueDeliveriesAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${PermanentFailuresAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${SilentRelayAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${RelayErrorsAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${OwnFaultsAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${WorkerErrorsAlarm}",
            "arn:${AWS::Partition}:cloudwatch:${AWS::Region}:${AWS::AccountId}:alarm:${ApiErrorsAlarm}"]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Attempts", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["Authwire", "AttemptsSucceeded", "service", "${Service}"],
              ["Authwire", "AttemptsFailed", "service", "${Service}"],
              ["Authwire", "PermanentFailures", "service", "${Service}"],
              ["Authwire", "OwnFaults", "service", "${Service}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Seconds behind", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
              ["Authwire", "OldestUnpublishedAge", "service", "${Service}"],
              ["Authwire", "OldestOverdueAge", "service", "${Service}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Messages", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${Queue}"],
              ["AWS/SQS", "ApproximateNumberOfMessagesNotVisible", "QueueName", "${Queue}"],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${WorkerDeadLetters}"],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${SubscriptionDeadLetters}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Requests", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["AWS/ApiGateway", "Count", "ApiId", "${HttpApi}"],
              ["AWS/ApiGateway", "4xx", "ApiId", "${HttpApi}"],
              ["AWS/ApiGateway", "5xx", "ApiId", "${HttpApi}"],
              ["Authwire", "HookFailures", "service", "${Service}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Request latency, p99", "region": "${AWS::Region}", "stat": "p99", "period": 60, "metrics": [
              ["AWS/ApiGateway", "Latency", "ApiId", "${HttpApi}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Relay", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["Authwire", "RelayPasses", "service", "${Service}"],
              ["Authwire", "RelayStepErrors", "service", "${Service}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Invocations at once", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
              ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${ApiFunction}"],
              ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${WorkerFunction}"],
              ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${RelayFunction}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Crashes and timeouts", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["AWS/Lambda", "Errors", "FunctionName", "${ApiFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${WorkerFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${RelayFunction}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Throttled invocations", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["AWS/Lambda", "Throttles", "FunctionName", "${ApiFunction}"],
              ["AWS/Lambda", "Throttles", "FunctionName", "${WorkerFunction}"],
              ["AWS/Lambda", "Throttles", "FunctionName", "${RelayFunction}"]]}}
        ]}

Outputs:
  AlarmTopicArn:
    Value: !Ref AlarmTopic
  DashboardUrl:
    Value: !Sub https://console.aws.amazon.com/cloudwatch/home?region=${AWS::Region}#dashboards/dashboard/${Dashboard}
