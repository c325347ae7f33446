AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Authwire, hooks and signed webhooks for user accounts

Parameters:
  # Operation
  AlarmEmail:
    Type: String
    Default: ""
    Description: Where alarms are mailed. Empty leaves you to subscribe to the alarm topic.
    AllowedPattern: ^([^@\s]+@[^@\s]+)?$
    ConstraintDescription: must be one email address
  Issuer:
    Type: String
    Default: ""
    Description: The API's public address, if you put your own domain in front. Tokens name it as their issuer.
    AllowedPattern: ^(https://[^\s?#]+)?$
    ConstraintDescription: must be an https:// address without a query
  TrustedProxies:
    Type: String
    Default: ""
    Description: CIDRs of your own proxies in front of the API, whose X-Forwarded-For is believed, separated by commas.
  PromptRelay:
    Type: String
    Default: "false"
    Description: Keeps the relay awake, to send events from your own transactions within a second. About $22 a month.
    AllowedValues: ["false", "true"]
  ReplaySchedule:
    Type: String
    Default: ""
    Description: When to replay the last three days' dead letters, such as cron(0 3 * * ? *). Empty means never.
    AllowedPattern: ^((cron|rate)\(.+\))?$
    ConstraintDescription: must be a cron(...) or rate(...) expression
  RetentionDays:
    Type: Number
    Default: 30
    Description: How long finished events and audit entries are kept.
    MinValue: 1
    MaxValue: 36500
  FailedRetentionDays:
    Type: Number
    Default: 90
    Description: How long events with a failed or cancelled delivery are kept.
    MinValue: 1
    MaxValue: 36500
  LogRetentionDays:
    Type: Number
    Default: 30
    Description: How long CloudWatch keeps the logs.
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1827, 3653]
  LogLevel:
    Type: String
    Default: INFO
    Description: WARNING drops the line for each request and each attempt.
    AllowedValues: [INFO, WARNING, ERROR]

  # Capacity
  Architecture:
    Type: String
    Default: x86_64
    Description: Give the same value to `sam build`.
    AllowedValues: [x86_64, arm64]
  WorkerConcurrency:
    Type: Number
    Default: 10
    Description: The most workers at once. Each holds one database connection.
    MinValue: 2
    MaxValue: 1000
  ApiRateLimit:
    Type: Number
    Default: 100
    Description: Requests a second, for all callers together, past which the gateway answers 429.
    MinValue: 1
  ApiBurstLimit:
    Type: Number
    Default: 200
    Description: How many requests the gateway lets through at once.
    MinValue: 1
  ApiConcurrency:
    Type: Number
    Default: 0
    Description: Reserves and caps API invocations, and so their connections. 0 is no cap; a new account may refuse one.
    MinValue: 0

  # Receivers
  AllowHttp:
    Type: String
    Default: "false"
    Description: Whether endpoints and hooks may use http://.
    AllowedValues: ["false", "true"]
  AllowedNetworks:
    Type: String
    Default: ""
    Description: Private CIDRs that every tenant's endpoints and hooks may reach, separated by commas.
  CaFile:
    Type: String
    Default: ""
    Description: More roots to trust for receivers, such as /opt/python/ca.pem for layers/extensions/ca.pem.

  # Your own code
  Extensions:
    Type: String
    Default: ""
    Description: A module in layers/extensions/ that has setup(app).
    AllowedPattern: ^([A-Za-z_]\w*(\.[A-Za-z_]\w*)*)?$
    ConstraintDescription: must be a module's name, not a path
  ExtensionsPolicyArn:
    Type: String
    Default: ""
    Description: A managed policy for the AWS calls that your extensions make.
    AllowedPattern: ^(arn:[^:]+:iam::[^:]+:policy/.+)?$
    ConstraintDescription: must be the ARN of a managed policy

  # The database that the stack creates
  DatabaseKind:
    Type: String
    Default: aurora
    Description: Aurora Serverless v2, or one db.t4g.micro, which costs less and suits AWS's Free plan. Choose it once.
    AllowedValues: [aurora, instance]
  InstanceBackupDays:
    Type: Number
    Default: 7
    Description: How long the db.t4g.micro's backups are kept. On AWS's Free plan, give 1.
    MinValue: 1
    MaxValue: 35
  DatabaseEngineVersion:
    Type: String
    Default: "17.7"
    Description: The version of PostgreSQL. The db.t4g.micro takes only the major version from it.
    AllowedPattern: ^(1[6-9]|[2-9]\d)\.\d+$
    ConstraintDescription: must be 16.0 or later, as major.minor
  DatabaseMinCapacity:
    Type: Number
    Default: 0.5
    Description: In Aurora capacity units, in steps of 0.5.
    MinValue: 0.5
    MaxValue: 256
  DatabaseMaxCapacity:
    Type: Number
    Default: 4
    Description: In Aurora capacity units. It also sets the connection limit, about 200 for each unit.
    MinValue: 2
    MaxValue: 256
  HighAvailability:
    Type: String
    Default: "false"
    Description: Adds a standby database instance, and a NAT gateway with its own address, in the second zone.
    AllowedValues: ["false", "true"]
  NetworkCidr:
    Type: String
    Default: 10.42.0.0/16
    Description: The addresses of the new VPC.
    AllowedPattern: ^(\d{1,3}\.){3}0/(1[6-9]|2[01])$
    ConstraintDescription: must be an IPv4 block from /16 to /21

  # Your own database, instead
  DatabaseSecretArn:
    Type: String
    Default: ""
    Description: A secret with your database's postgresql:// URL, or JSON as RDS writes it. Empty creates a database.
    AllowedPattern: ^(arn:[^:]+:secretsmanager:[^:]+:\d{12}:secret:[^*?]+-[A-Za-z0-9]{6})?$
    ConstraintDescription: must be a secret's whole ARN, with its six-character suffix
  DatabaseSecretKeyArn:
    Type: String
    Default: ""
    Description: That secret's KMS key, if it is a key of your own.
    AllowedPattern: ^(arn:[^:]+:kms:[^:]+:\d{12}:key/[\w-]+)?$
    ConstraintDescription: must be a key's ARN, not an alias
  DatabaseHost:
    Type: String
    Default: ""
    Description: Replaces the secret's host, for a pooler or for a secret that RDS manages.
  DatabaseName:
    Type: String
    Default: ""
    Description: Replaces the secret's database name.
  DatabaseSslMode:
    Type: String
    Default: verify-full
    Description: As libpq's sslmode.
    AllowedValues: [verify-full, verify-ca, require, disable]
  DatabaseCaFile:
    Type: String
    Default: ""
    Description: Replaces the roots trusted for the database, such as /opt/python/db.pem for layers/extensions/db.pem.
  SubnetIds:
    Type: String
    Default: ""
    Description: Private subnets with NAT that reach your database, separated by commas. Empty uses no VPC.
    AllowedPattern: ^(subnet-[0-9a-f]+(,subnet-[0-9a-f]+)*)?$
    ConstraintDescription: must be subnet ids separated by commas, without spaces
  SecurityGroupIds:
    Type: String
    Default: ""
    Description: The functions' security groups in those subnets, separated by commas.
    AllowedPattern: ^(sg-[0-9a-f]+(,sg-[0-9a-f]+)*)?$
    ConstraintDescription: must be security group ids separated by commas, without spaces

  # Leaving the stack's data behind
  SwitchDatabase:
    Type: String
    Default: ""
    Description: Permits one move to an empty database or another installation's. The refused update gives the value.
    AllowedPattern: ^([\w-]+:.+)?$
    ConstraintDescription: must be the value that the refused update gave

  # The keys of a deleted stack, to go on with its data
  EncryptionKeyArn:
    Type: String
    Default: ""
    Description: The key that encrypted the database's endpoint and hook secrets. Empty creates one.
    AllowedPattern: ^(arn:[^:]+:kms:[^:]+:\d{12}:key/[\w-]+)?$
    ConstraintDescription: must be a key's ARN, not an alias
  SigningKeyArn:
    Type: String
    Default: ""
    Description: The RSA key that signs tokens. Empty creates one.
    AllowedPattern: ^(arn:[^:]+:kms:[^:]+:\d{12}:key/[\w-]+)?$
    ConstraintDescription: must be a key's ARN, not an alias

Rules:
  OwnDatabaseSettingsNeedItsSecret:
    RuleCondition: !Equals [!Ref DatabaseSecretArn, ""]
    Assertions:
      - Assert: !And
          - !Equals [!Ref SubnetIds, ""]
          - !Equals [!Ref DatabaseHost, ""]
          - !Equals [!Ref DatabaseName, ""]
          - !Equals [!Ref DatabaseSecretKeyArn, ""]
        AssertDescription: SubnetIds, DatabaseHost, DatabaseName and DatabaseSecretKeyArn need DatabaseSecretArn.
  SubnetsNeedSecurityGroups:
    RuleCondition: !Not [!Equals [!Ref SubnetIds, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref SecurityGroupIds, ""]]
        AssertDescription: SubnetIds needs SecurityGroupIds.
  SecurityGroupsNeedSubnets:
    RuleCondition: !Equals [!Ref SubnetIds, ""]
    Assertions:
      - Assert: !Equals [!Ref SecurityGroupIds, ""]
        AssertDescription: SecurityGroupIds needs SubnetIds.

Conditions:
  CreatesDatabase: !Equals [!Ref DatabaseSecretArn, ""]
  CreatesAurora: !And [!Condition CreatesDatabase, !Equals [!Ref DatabaseKind, aurora]]
  CreatesInstance: !And [!Condition CreatesDatabase, !Equals [!Ref DatabaseKind, instance]]
  CreatesEncryptionKey: !Equals [!Ref EncryptionKeyArn, ""]
  CreatesSigningKey: !Equals [!Ref SigningKeyArn, ""]
  HasSubnets: !Not [!Equals [!Ref SubnetIds, ""]]
  HasSecurityGroups: !Not [!Equals [!Ref SecurityGroupIds, ""]]
  InVpc: !Or [!Condition CreatesDatabase, !Condition HasSubnets]
  HasSecretKey: !Not [!Equals [!Ref DatabaseSecretKeyArn, ""]]
  HasIssuer: !Not [!Equals [!Ref Issuer, ""]]
  HasExtensionsPolicy: !Not [!Equals [!Ref ExtensionsPolicyArn, ""]]
  CapsApi: !Not [!Equals [!Ref ApiConcurrency, "0"]]
  RelayStaysAwake: !Equals [!Ref PromptRelay, "true"]
  Replays: !Not [!Equals [!Ref ReplaySchedule, ""]]

Globals:
  Function:
    Runtime: python3.13
    Architectures: [!Ref Architecture]
    MemorySize: 1024
    Layers: [!Ref ExtensionsLayer, !Ref RuntimeLayer] # the later one's files win
    VpcConfig:
      SubnetIds: !If
        - CreatesDatabase
        - !Split [",", !GetAtt Network.Outputs.FunctionSubnetIds]
        - !If [HasSubnets, !Split [",", !Ref SubnetIds], []]
      SecurityGroupIds: !If
        - CreatesDatabase
        - [!GetAtt Network.Outputs.FunctionSecurityGroupId]
        - !If [HasSecurityGroups, !Split [",", !Ref SecurityGroupIds], []]
    Environment:
      Variables:
        POWERTOOLS_SERVICE_NAME: !Ref AWS::StackName # the metrics' dimension, so stacks' alarms stay apart
        POWERTOOLS_LOG_LEVEL: !Ref LogLevel
        AUTHWIRE_DATABASE_SECRET_ARN: !If
          - CreatesAurora
          - !GetAtt Database.Outputs.SecretArn
          - !If [CreatesInstance, !GetAtt DatabaseInstance.Outputs.SecretArn, !Ref DatabaseSecretArn]
        AUTHWIRE_DATABASE_HOST: !If
          - CreatesAurora
          - !GetAtt Database.Outputs.Host
          - !If [CreatesInstance, !GetAtt DatabaseInstance.Outputs.Host, !Ref DatabaseHost]
        AUTHWIRE_DATABASE_NAME: !If
          - CreatesAurora
          - !GetAtt Database.Outputs.Name
          - !If [CreatesInstance, !GetAtt DatabaseInstance.Outputs.Name, !Ref DatabaseName]
        AUTHWIRE_DATABASE_SSLMODE: !Ref DatabaseSslMode
        AUTHWIRE_DATABASE_CA_FILE: !Ref DatabaseCaFile
        AUTHWIRE_ROOT_KEY_SECRET_ARN: !Ref RootKey
        AUTHWIRE_TOPIC_ARN: !Ref Topic
        AUTHWIRE_QUEUE_URL: !Ref Queue
        AUTHWIRE_ENCRYPTION_KEY_ID: !If [CreatesEncryptionKey, !GetAtt EncryptionKey.Arn, !Ref EncryptionKeyArn]
        AUTHWIRE_SIGNING_KEY_ID: !If [CreatesSigningKey, !GetAtt SigningKey.Arn, !Ref SigningKeyArn]
        AUTHWIRE_ISSUER: !If [HasIssuer, !Ref Issuer, !GetAtt HttpApi.ApiEndpoint]
        AUTHWIRE_FUNCTION_PREFIX: !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${AWS::StackName}-hook_
        AUTHWIRE_TRUSTED_PROXIES: !Ref TrustedProxies
        AUTHWIRE_ALLOW_HTTP: !Ref AllowHttp
        AUTHWIRE_ALLOWED_NETWORKS: !Ref AllowedNetworks
        AUTHWIRE_CA_FILE: !Ref CaFile
        AUTHWIRE_EXTENSIONS: !Ref Extensions
        AUTHWIRE_WORKER_CONCURRENCY: !Ref WorkerConcurrency
        AUTHWIRE_MAX_RECEIVE_COUNT: "100" # as in the queue's redrive policy
        AUTHWIRE_PROMPT_RELAY: !Ref PromptRelay
        AUTHWIRE_RETENTION_DAYS: !Ref RetentionDays
        AUTHWIRE_FAILED_RETENTION_DAYS: !Ref FailedRetentionDays

Resources:
  # What outlives the stack. The network stays because the database is in it, and receivers know its address.

  Network:
    Type: AWS::CloudFormation::Stack
    Condition: CreatesDatabase
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TemplateURL: stacks/network.yaml
      Parameters:
        Cidr: !Ref NetworkCidr
        HighAvailability: !Ref HighAvailability

  Database:
    Type: AWS::CloudFormation::Stack
    Condition: CreatesAurora
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TemplateURL: stacks/database.yaml
      Parameters:
        SubnetIds: !GetAtt Network.Outputs.DatabaseSubnetIds
        SecurityGroupId: !GetAtt Network.Outputs.DatabaseSecurityGroupId
        EngineVersion: !Ref DatabaseEngineVersion
        MinCapacity: !Ref DatabaseMinCapacity
        MaxCapacity: !Ref DatabaseMaxCapacity
        HighAvailability: !Ref HighAvailability

  # A stack of its own, so that a change of kind keeps the other database instead of replacing it.
  DatabaseInstance:
    Type: AWS::CloudFormation::Stack
    Condition: CreatesInstance
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TemplateURL: stacks/instance.yaml
      Parameters:
        SubnetIds: !GetAtt Network.Outputs.DatabaseSubnetIds
        SecurityGroupId: !GetAtt Network.Outputs.DatabaseSecurityGroupId
        MajorVersion: !Select [0, !Split [".", !Ref DatabaseEngineVersion]]
        BackupDays: !Ref InstanceBackupDays
        HighAvailability: !Ref HighAvailability

  EncryptionKey:
    Type: AWS::KMS::Key
    Condition: CreatesEncryptionKey
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub ${AWS::StackName} encrypts the secrets of endpoints and hooks with this
      EnableKeyRotation: true

  SigningKey:
    Type: AWS::KMS::Key
    Condition: CreatesSigningKey
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub ${AWS::StackName} signs tokens with this
      KeySpec: RSA_2048
      KeyUsage: SIGN_VERIFY

  # From a committed event to the worker

  Topic:
    Type: AWS::SNS::Topic
    Properties:
      KmsMasterKeyId: alias/aws/sns

  Subscription:
    Type: AWS::SNS::Subscription
    DependsOn: QueuePolicy
    Properties:
      TopicArn: !Ref Topic
      Protocol: sqs
      Endpoint: !GetAtt Queue.Arn
      RawMessageDelivery: true
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt SubscriptionDeadLetters.Arn

  Queue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete # a message only points at rows in the database
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 720 # six times the worker's timeout
      MessageRetentionPeriod: 345600
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt WorkerDeadLetters.Arn
        maxReceiveCount: 100 # not a count of attempts: every wait and every throttle is a receive too

  WorkerDeadLetters:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  SubscriptionDeadLetters:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  QueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref Queue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: sns.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt Queue.Arn
            Condition:
              ArnEquals: {aws:SourceArn: !Ref Topic}

  SubscriptionDeadLettersPolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref SubscriptionDeadLetters]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: sns.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt SubscriptionDeadLetters.Arn
            Condition:
              ArnEquals: {aws:SourceArn: !Ref Topic}

  # What the functions share

  RuntimeLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: layers
      ContextPath: !Sub layers/${Architecture}
      BuildArchitecture: !Ref Architecture
    Properties:
      LayerName: !Sub ${AWS::StackName}-runtime
      ContentUri: layers/runtime
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [!Ref Architecture]

  ExtensionsLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: layers
      ContextPath: !Sub layers/${Architecture}
      BuildArchitecture: !Ref Architecture
    Properties:
      LayerName: !Sub ${AWS::StackName}-extensions
      ContentUri: layers/extensions
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [!Ref Architecture]

  DatabaseAccess:
    Type: AWS::IAM::ManagedPolicy
    DependsOn: Schema # so that the running functions keep their secret while a switch of database is refused
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource: !If
              - CreatesAurora
              - !GetAtt Database.Outputs.SecretArn
              - !If [CreatesInstance, !GetAtt DatabaseInstance.Outputs.SecretArn, !Ref DatabaseSecretArn]
          - !If
            - HasSecretKey
            - Effect: Allow
              Action: kms:Decrypt
              Resource: !Ref DatabaseSecretKeyArn
              Condition:
                StringEquals: {kms:EncryptionContext:SecretARN: !Ref DatabaseSecretArn}
            - !Ref AWS::NoValue

  # Lambda needs these on every resource to join a VPC. The denial keeps them from the function's code.
  NetworkAccess:
    Type: AWS::IAM::ManagedPolicy
    Condition: InVpc
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action:
              - ec2:AssignPrivateIpAddresses
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:DescribeNetworkInterfaces
              - ec2:DescribeSubnets
              - ec2:UnassignPrivateIpAddresses
            Resource: "*"
          - Effect: Deny
            Action:
              - ec2:AssignPrivateIpAddresses
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:DescribeNetworkInterfaces
              - ec2:DescribeSubnets
              - ec2:UnassignPrivateIpAddresses
            Resource: "*"
            Condition:
              ArnLike:
                lambda:SourceFunctionArn: !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${AWS::StackName}-*

  SendingAccess:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: kms:Sign
            Resource: !If [CreatesSigningKey, !GetAtt SigningKey.Arn, !Ref SigningKeyArn]
            Condition:
              StringEquals: {kms:SigningAlgorithm: RSASSA_PKCS1_V1_5_SHA_256}
          - Effect: Allow
            Action: lambda:InvokeFunction
            Resource: !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${AWS::StackName}-hook_*
          - Effect: Allow
            Action: sts:AssumeRole # for tenants' queues and buses, in any account
            Resource: !Sub arn:${AWS::Partition}:iam::*:role/${AWS::StackName}-delivery_*
            Condition:
              StringLike: {sts:ExternalId: !Sub "${AWS::StackName}:*"}

  # Migrations. The other functions depend on `Schema`, so they change only once it has succeeded.

  Schema:
    Type: Custom::Schema
    Properties:
      ServiceToken: !GetAtt MigrateFunction.Arn
      ServiceTimeout: 960
      # It runs again when any of these changes: the code, the database, or a setting that only the code can check.
      Code: [!Ref MigrateFunction.Version, !Ref RuntimeLayer, !Ref ExtensionsLayer]
      Database: # the handler compares the first three with those of the release before
        - !If
          - CreatesAurora
          - !GetAtt Database.Outputs.SecretArn
          - !If [CreatesInstance, !GetAtt DatabaseInstance.Outputs.SecretArn, !Ref DatabaseSecretArn]
        - !If
          - CreatesAurora
          - !GetAtt Database.Outputs.Host
          - !If [CreatesInstance, !GetAtt DatabaseInstance.Outputs.Host, !Ref DatabaseHost]
        - !Ref DatabaseName
        - !Ref DatabaseSecretKeyArn
        - !Ref DatabaseSslMode
        - !Ref DatabaseCaFile
        - !Ref SubnetIds
        - !Ref SecurityGroupIds
      CreatedDatabase: !If [CreatesDatabase, !Ref DatabaseKind, ""]
      SwitchDatabase: !Ref SwitchDatabase
      Settings:
        - !Ref AllowedNetworks
        - !Ref TrustedProxies
        - !Ref CaFile
        - !Ref Extensions
        - !Ref ExtensionsPolicyArn
        - !Ref WorkerConcurrency
        - !Ref RetentionDays
        - !Ref FailedRetentionDays

  MigrateFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: makefile, ContextPath: .}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-migrate
      CodeUri: src
      Handler: authwire.handlers.migrate.handler
      Timeout: 900
      AutoPublishAlias: current # for `Schema`: new code is a new version
      VersionDeletionPolicy: Delete # one that outlived a rollback could block the same code, and would hold on to its subnets
      Role: !GetAtt MigrateRole.Arn
      LoggingConfig: {LogGroup: !Ref MigrateLogs}

  MigrateRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      ManagedPolicyArns:
        - !If [InVpc, !Ref NetworkAccess, !Ref AWS::NoValue]
        - !If [HasExtensionsPolicy, !Ref ExtensionsPolicyArn, !Ref AWS::NoValue]
      Policies:
        - PolicyName: migrate
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt MigrateLogs.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !If
                  - CreatesAurora
                  - !GetAtt Database.Outputs.SecretArn
                  - !If [CreatesInstance, !GetAtt DatabaseInstance.Outputs.SecretArn, !Ref DatabaseSecretArn]
              - !If
                - HasSecretKey
                - Effect: Allow
                  Action: kms:Decrypt
                  Resource: !Ref DatabaseSecretKeyArn
                  Condition:
                    StringEquals: {kms:EncryptionContext:SecretARN: !Ref DatabaseSecretArn}
                - !Ref AWS::NoValue
              - Effect: Allow
                Action: cloudformation:DescribeStacks # to tell a rollback from an update
                Resource: !Ref AWS::StackId

  MigrateLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-migrate
      RetentionInDays: !Ref LogRetentionDays

  # The API

  ApiFunction:
    Type: AWS::Serverless::Function
    DependsOn: Schema
    Metadata: {BuildMethod: makefile, ContextPath: .}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-api
      CodeUri: src
      Handler: authwire.handlers.api.handler
      Timeout: 29 # the gateway gives up at 30
      ReservedConcurrentExecutions: !If [CapsApi, !Ref ApiConcurrency, !Ref AWS::NoValue]
      Environment:
        Variables:
          AUTHWIRE_RELAY_FUNCTION: !Sub ${AWS::StackName}-relay # the doctor has the relay check its own role
      Role: !GetAtt ApiRole.Arn
      LoggingConfig: {LogGroup: !Ref ApiLogs}

  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      ManagedPolicyArns:
        - !Ref DatabaseAccess
        - !If [InVpc, !Ref NetworkAccess, !Ref AWS::NoValue]
        - !Ref SendingAccess
        - !If [HasExtensionsPolicy, !Ref ExtensionsPolicyArn, !Ref AWS::NoValue]
      Policies:
        - PolicyName: api
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt ApiLogs.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !Ref RootKey
              - Effect: Allow
                Action: sns:Publish
                Resource: !Ref Topic
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt Queue.Arn
              - Effect: Allow
                Action: [kms:Encrypt, kms:Decrypt]
                Resource: !If [CreatesEncryptionKey, !GetAtt EncryptionKey.Arn, !Ref EncryptionKeyArn]
                Condition:
                  "Null": {kms:EncryptionContext:tenant: "false"}
              - Effect: Allow
                Action: kms:GetPublicKey
                Resource: !If [CreatesSigningKey, !GetAtt SigningKey.Arn, !Ref SigningKeyArn]
              - Effect: Allow
                Action: lambda:InvokeFunction
                Resource: !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${AWS::StackName}-relay

  ApiLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-api
      RetentionInDays: !Ref LogRetentionDays

  RootKey:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Delete # no stored data depends on it
    UpdateReplacePolicy: Delete
    Properties:
      Description: !Sub The root API key of ${AWS::StackName}
      GenerateSecretString: {PasswordLength: 48, ExcludePunctuation: true}

  # Not SAM's HttpApi, which refers to its function. The function needs the API's address, which would be a cycle.
  # It has no CorsConfiguration, which would replace the headers that the function sends for each tenant's origins.
  HttpApi:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: !Ref AWS::StackName
      ProtocolType: HTTP

  HttpIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref HttpApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt ApiFunction.Arn
      PayloadFormatVersion: "2.0"

  HttpRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref HttpApi
      RouteKey: $default
      Target: !Sub integrations/${HttpIntegration}

  HttpStage:
    Type: AWS::ApiGatewayV2::Stage
    DependsOn: HttpRoute
    Properties:
      ApiId: !Ref HttpApi
      StageName: $default # any other name would show in the path
      AutoDeploy: true
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ApiRateLimit
        ThrottlingBurstLimit: !Ref ApiBurstLimit
      AccessLogSettings:
        DestinationArn: !GetAtt HttpLogs.Arn
        Format: >-
          {"correlation_id":"$context.requestId","ip":"$context.identity.sourceIp","method":"$context.httpMethod",
          "path":"$context.path","statusCode":"$context.status","error":"$context.integrationErrorMessage"}

  HttpPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ApiFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${HttpApi}/*

  HttpLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}-gateway
      RetentionInDays: !Ref LogRetentionDays

  # The worker

  WorkerFunction:
    Type: AWS::Serverless::Function
    DependsOn: Schema
    Metadata: {BuildMethod: makefile, ContextPath: .}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-worker
      CodeUri: src
      Handler: authwire.handlers.worker.handler
      Timeout: 120
      Role: !GetAtt WorkerRole.Arn
      LoggingConfig: {LogGroup: !Ref WorkerLogs}
      Events:
        Messages:
          Type: SQS
          Properties:
            Queue: !GetAtt Queue.Arn
            BatchSize: 10 # more would need a batching window, which delays a quiet queue
            FunctionResponseTypes: [ReportBatchItemFailures] # without it, messages waiting for a retry are deleted
            ScalingConfig:
              MaximumConcurrency: !Ref WorkerConcurrency

  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      ManagedPolicyArns:
        - !Ref DatabaseAccess
        - !If [InVpc, !Ref NetworkAccess, !Ref AWS::NoValue]
        - !Ref SendingAccess
        - !If [HasExtensionsPolicy, !Ref ExtensionsPolicyArn, !Ref AWS::NoValue]
      Policies:
        - PolicyName: worker
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt WorkerLogs.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility # the retry schedule
                Resource: !GetAtt Queue.Arn
              - Effect: Allow
                Action: kms:Decrypt
                Resource: !If [CreatesEncryptionKey, !GetAtt EncryptionKey.Arn, !Ref EncryptionKeyArn]
                Condition: # so not a hook's secret
                  "Null": {kms:EncryptionContext:tenant: "false", kms:EncryptionContext:endpoint: "false"}

  WorkerLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-worker
      RetentionInDays: !Ref LogRetentionDays

  # The relay

  RelayFunction:
    Type: AWS::Serverless::Function
    DependsOn: Schema
    Metadata: {BuildMethod: makefile, ContextPath: .}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-relay
      CodeUri: src
      Handler: authwire.handlers.relay.handler
      Timeout: !If [RelayStaysAwake, 200, 60] # awake, it must outlast a skipped run and then one that is a minute late
      MemorySize: 512
      Role: !GetAtt RelayRole.Arn
      LoggingConfig: {LogGroup: !Ref RelayLogs}
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 300} # the next pass is the retry
      Events:
        # Without a name, a schedule takes its logical id, and a second stack in the account can't be deployed.
        Pass:
          Type: ScheduleV2
          Properties:
            Name: !Sub ${AWS::StackName}-relay
            ScheduleExpression: rate(1 minute)
            Input: "{}"
            RetryPolicy: {MaximumRetryAttempts: 0}
        Replay:
          Type: ScheduleV2
          Properties:
            Name: !Sub ${AWS::StackName}-replay
            State: !If [Replays, ENABLED, DISABLED]
            ScheduleExpression: !If [Replays, !Ref ReplaySchedule, rate(1 day)]
            Input: '{"task": "replay"}'

  RelayRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      ManagedPolicyArns:
        - !Ref DatabaseAccess
        - !If [InVpc, !Ref NetworkAccess, !Ref AWS::NoValue]
        - !If [HasExtensionsPolicy, !Ref ExtensionsPolicyArn, !Ref AWS::NoValue]
      Policies:
        - PolicyName: relay
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt RelayLogs.Arn
              - Effect: Allow
                Action: sns:Publish
                Resource: !Ref Topic
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt Queue.Arn

  RelayLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-relay
      RetentionInDays: !Ref LogRetentionDays

  # Alarms and the dashboard

  Monitoring:
    Type: AWS::CloudFormation::Stack
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      TemplateURL: stacks/monitoring.yaml
      Parameters:
        Service: !Ref AWS::StackName
        AlarmEmail: !Ref AlarmEmail
        HttpApi: !Ref HttpApi
        ApiFunction: !Ref ApiFunction
        WorkerFunction: !Ref WorkerFunction
        RelayFunction: !Ref RelayFunction
        Queue: !GetAtt Queue.QueueName
        WorkerDeadLetters: !GetAtt WorkerDeadLetters.QueueName
        SubscriptionDeadLetters: !GetAtt SubscriptionDeadLetters.QueueName

Outputs:
  ApiUrl:
    Description: The API
    Value: !GetAtt HttpApi.ApiEndpoint
  ConsoleUrl:
    Description: The console. Sign in with the root key.
    Value: !Sub ${HttpApi.ApiEndpoint}/admin/overview
  RootKeyCommand:
    Description: Prints the root key
    Value: !Sub aws secretsmanager get-secret-value --region ${AWS::Region} --secret-id ${RootKey} --query SecretString --output text
  TopicArn:
    Description: Every event is published here, for your own subscribers too
    Value: !Ref Topic
  EgressAddresses:
    Condition: CreatesDatabase
    Description: Where webhooks come from, for receivers' allowlists
    Value: !GetAtt Network.Outputs.EgressAddresses
  HookFunctionPrefix:
    Description: A tenant's function is named this, then <tenant>_<name>
    Value: !Sub ${AWS::StackName}-hook_
  AlarmTopicArn:
    Description: Alarms are published here
    Value: !GetAtt Monitoring.Outputs.AlarmTopicArn
  DashboardUrl:
    Description: The CloudWatch dashboard
    Value: !GetAtt Monitoring.Outputs.DashboardUrl
  InstallationId:
    Description: Stored in the database. An update that leads to a database without it is refused.
    Value: !Ref Schema
  EncryptionKeyArn:
    Description: Outlives the stack. The secrets in the database can't be read without it.
    Value: !If [CreatesEncryptionKey, !GetAtt EncryptionKey.Arn, !Ref EncryptionKeyArn]
  SigningKeyArn:
    Description: Outlives the stack
    Value: !If [CreatesSigningKey, !GetAtt SigningKey.Arn, !Ref SigningKeyArn]
